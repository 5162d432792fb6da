"""Tools that know nothing of markets: errors, threads, the executor, atomic writes and display."""
