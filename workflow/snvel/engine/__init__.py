"""What reaches into Snakemake and its SLURM plugin. Only the Snakefile imports it."""
