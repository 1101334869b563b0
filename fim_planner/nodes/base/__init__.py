"""What every node is made of: parameters, a status, worker threads, a start and an end."""
