"""Networks, results, rate models and the one function that scores an association."""
