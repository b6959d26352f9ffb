function: worst.worst
