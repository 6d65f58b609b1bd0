# Phase-locking value: how alike a phase difference is from trial to trial.
name: plv
transform: morlet  # morlet or fourier
window: instant  # instant (Morlet only), sliding or epoch
