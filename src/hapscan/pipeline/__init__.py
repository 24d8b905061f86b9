"""What surrounds the rules: checking inputs, planning a run, sizing its jobs, and launching it."""
