"""From a recurrence to the zeros and root vectors of its last polynomial."""
