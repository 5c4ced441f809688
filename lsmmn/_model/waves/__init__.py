"""What changes when layers are waves: priors in time, memory, and the waves to come."""
