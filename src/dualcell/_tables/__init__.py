"""Any file made into a table. Nothing here knows of radio: a `Vocabulary` names the columns."""
