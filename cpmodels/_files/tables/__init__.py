"""What all layouts of tables share. Each turns its rows into records, one for each operation and machine."""
