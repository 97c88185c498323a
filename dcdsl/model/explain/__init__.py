"""Why a solution looks as it does."""
