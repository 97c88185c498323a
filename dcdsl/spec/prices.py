"""The nodes that a price can let off a rule."""

from operator import attrgetter

demanding_nodes = attrgetter("demanding")
