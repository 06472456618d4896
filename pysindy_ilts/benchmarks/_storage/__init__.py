"""The files of a run, as we write them and as spreadsheets and editors save them again."""
