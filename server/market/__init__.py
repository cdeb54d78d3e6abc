"""Live markets: standing offers, gates, state carried between intervals, and a durable ledger."""
