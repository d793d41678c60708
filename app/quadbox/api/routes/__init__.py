"""The routes. Each reads its request, calls the job store and writes the answer."""
