"""Who takes part, and how a round is planned, sent out, collected and handed to the fusion center."""
