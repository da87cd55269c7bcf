"""Studies: many models against their references, run, stored and ranked. The atlas and the league are two."""
