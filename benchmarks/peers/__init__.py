"""The same jobs done with CMSIS-DSP, liquid-dsp and NumPy, at the reference configuration."""
