"""The compiled part. Each of these uses only those before it: layout, calendars, blocks, passes."""
