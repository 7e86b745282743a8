"""Tables in, HTML and charts out. A page is one file that opens offline."""
