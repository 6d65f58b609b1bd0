"""Hydra config groups, installed as `synchrostate_conf`."""
