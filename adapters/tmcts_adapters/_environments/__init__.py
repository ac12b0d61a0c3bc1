"""What the Gymnasium and PettingZoo adapters share. Nothing here imports either package."""
