"""Tables that are worked out from other tables: typical periods, routes and reduced networks."""
