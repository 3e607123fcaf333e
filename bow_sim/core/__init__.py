"""What every other part needs: errors and their words, argument checks, progress, and compilation."""
