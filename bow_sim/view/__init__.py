"""The live 3-D page. It needs the `view` extra."""
