"""From layers to a network and back, by pure steps over frozen tables. `pipeline` lists them."""
