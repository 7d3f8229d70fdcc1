"""What a terminal shows. Views return lines of rich segments, so a server's text is never read as markup."""
