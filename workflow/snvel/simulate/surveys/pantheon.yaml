# A compilation as deep as Pantheon+: 620 hosts from z = 0.008 to 0.1, and 300 distant supernovae.
supernovae: 920
redshifts: [0.008, 0.015, 0.02, 0.03, 0.04, 0.06, 0.1, 0.2, 0.4, 0.8]
shares: [90, 80, 170, 125, 95, 60, 80, 130, 90] # between those redshifts
galactic_latitude: 7 # degrees
contaminants: 0.02 # their share
field: gaussian # or nbody
