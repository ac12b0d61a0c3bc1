"""What every stage uses: errors, checks on input, text files, threads and clocks. Private."""
