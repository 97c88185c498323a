"""The old home of these names, until their last users have moved."""

from dcdsl.tables.columns import end_names as end_names
from dcdsl.tables.columns import spelled_as as spelled_as
from dcdsl.tables.networks import with_marked as with_marked
from dcdsl.tables.node_states import checked_solution as checked_solution
from dcdsl.tables.notes import MissingExtra as MissingExtra
from dcdsl.tables.notes import listed as listed
from dcdsl.tables.notes import optional_module as optional_module
from dcdsl.tables.values import is_blank as is_blank
from dcdsl.tables.values import is_yes as is_yes
from dcdsl.tables.values import number_in as number_in
