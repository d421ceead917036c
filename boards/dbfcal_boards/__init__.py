"""Board tops, bitstream builds and the serial host link."""
