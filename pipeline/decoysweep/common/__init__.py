"""What every other folder needs: errors, text, plot styles and stores."""
