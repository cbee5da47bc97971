"""Reading a portfolio from the files of brokers, issuers and spreadsheets."""
