"""A blurred barcode, whose bars are fitted and drawn."""
