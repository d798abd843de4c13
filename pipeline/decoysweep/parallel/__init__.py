"""Pools of workers, on Ray or in this process. They know no physics."""
