"""`FleetSolution`. Stored pickles name it by its module, so it must stay here."""
