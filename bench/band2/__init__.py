"""An SDR test bench for VHF Band II."""
