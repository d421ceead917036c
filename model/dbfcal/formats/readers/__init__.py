"""One module per capture format. `dbfcal.formats.reader` chooses among them."""
