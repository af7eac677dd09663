"""The jobs that both the command line and `import macrotool` offer."""
