"""The built-in plugins, installed as `synchrostate_plugins`."""
