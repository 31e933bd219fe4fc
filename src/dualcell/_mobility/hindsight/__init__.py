"""The best attachments in hindsight, and a bound that holds for every policy."""
