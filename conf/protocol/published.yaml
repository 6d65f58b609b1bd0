# The forms as the papers print them. docs/methods/README.md says why they are not the default.
name: published
form: published
over: trial_mean
