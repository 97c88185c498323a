"""The old home of these names, until their last users have moved."""

from dcdsl.formats.node_tables import Group as Group
from dcdsl.formats.node_tables import Quantity as Quantity
from dcdsl.formats.node_tables import read_amounts as read_amounts
from dcdsl.formats.node_tables import read_coordinates as read_coordinates
from dcdsl.formats.node_tables import read_groups as read_groups
from dcdsl.formats.node_tables import read_nodes as read_nodes
from dcdsl.formats.node_tables import read_quotas as read_quotas
from dcdsl.formats.node_tables import read_terminals as read_terminals
