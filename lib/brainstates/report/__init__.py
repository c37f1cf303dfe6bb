"""What is made from finished results: the report, `methods.md` and the merged tables; and the page of `check`."""
