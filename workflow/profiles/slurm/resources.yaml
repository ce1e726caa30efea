# The memory in MB and the time in minutes that a job asks for at first. Each retry doubles both.
# A job is named by its rule and its wildcards, as in merge/pantheonplus/calibrated, and takes the
# first line that matches. The values allow for compiling the kernels, and for a slow node.
# They are not under `set-resources` in config.yaml, or one --set-resources would drop them all.
theory: { mem_mb: 500, runtime: 1 }
field: { mem_mb: 2000, runtime: 1 }
grid: { mem_mb: 2000, runtime: 1 }
ensemble_field/*: { mem_mb: 2000, runtime: 1 }
box/*: { mem_mb: 4700, runtime: 15 }
grouped_box/*: { mem_mb: 4700, runtime: 15 }
prepare_*: { mem_mb: 1300, runtime: 7 }
chain_*: { mem_mb: 1300, runtime: 7 }
merge/*/calibrated: { mem_mb: 2900, runtime: 25 } # It lengthens chains that have not converged.
random_walk/*: { mem_mb: 1000, runtime: 5 }
variant/*: { mem_mb: 1700, runtime: 25 }
real_fit/growth/*/near*: { mem_mb: 7700, runtime: 180 } # galaxy distances
real_fit/growth/*/whole*: { mem_mb: 7700, runtime: 180 }
real_fit/*: { mem_mb: 4700, runtime: 70 }
expansion_fit/*: { mem_mb: 4700, runtime: 70 }
growth_summary: { mem_mb: 4700, runtime: 70 }
dark_energy_summary: { mem_mb: 4700, runtime: 70 }
study/ensemble/*: { mem_mb: 1400, runtime: 16 }
study/studies/low_rank/*: { mem_mb: 14000, runtime: 120 }
study/forecast/*: { mem_mb: 6200, runtime: 35 }
study/*: { mem_mb: 3900, runtime: 25 }
"*": { mem_mb: 1200, runtime: 2 } # tables, statistics, figures and the report
