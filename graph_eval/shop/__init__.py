"""Frozen data, validated once: exact numbers, jobs, the instance, orders and schedules."""
