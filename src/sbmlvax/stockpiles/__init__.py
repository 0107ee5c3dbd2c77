"""One stockpile over populations that do not interact, solved in closed form with a certificate."""
