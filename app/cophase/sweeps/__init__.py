"""Monte Carlo grids: `running.sweep` measures one, `folder.read_sweep` reads it back, `plots` draws it."""
