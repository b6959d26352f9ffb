"""What any long piece of work needs: Ctrl-C, progress, and files that are whole or untouched."""
