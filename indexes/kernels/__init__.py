"""What every kernel is made of: arrays, bit sets, scratch memory and the compiler."""
