"""The Gymnasium environments, one file each, over one base."""
