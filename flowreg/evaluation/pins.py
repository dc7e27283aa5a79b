PINS = {"days": {}}
