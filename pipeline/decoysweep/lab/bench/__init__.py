"""From a bench trace to spec keys that err on the safe side."""
