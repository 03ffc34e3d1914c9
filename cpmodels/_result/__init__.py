"""What every method is asked, and what it returns. It knows no format and no page."""
