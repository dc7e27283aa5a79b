"""The steps from a file as someone saved it to typed columns. `flowreg.data.tables` joins them."""
