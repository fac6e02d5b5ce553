"""Studies whose design the config varies. They are not in print, and are never scored."""
