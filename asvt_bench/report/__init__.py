"""Tables, figures and the HTML page, from data frames alone."""
