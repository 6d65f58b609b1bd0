# Synchronisation index: how steady a phase difference is over a state or a window.
name: sync_index
transform: morlet  # morlet or fourier
window: sliding  # instant (Morlet only), sliding or epoch
over: ${oc.select:protocol.over,pooled}  # one mean over trials and samples; or per_trial; or trial_mean, as published
