"""Reading each party's table and lining the tables up."""
