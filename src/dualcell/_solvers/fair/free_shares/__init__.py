"""Any objective where the shares are chosen too, with floors and backhaul limits."""
