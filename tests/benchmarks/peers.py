"""What users would script instead. Run as a file, by any Python that has the peer: peers.py NAME ARGUMENT..."""

import os
import sys
import time

SEGMENT = 16384
"""Under a Blackman-Harris window this gives a noise bandwidth of 1 kHz at 8 MS/s."""


def welch(path):
    import numpy as np
    from scipy import signal

    samples = np.fromfile(path, "<i2").astype(np.float32).view(np.complex64) / np.float32(32768)
    signal.welch(samples, 8e6, "blackmanharris", SEGMENT, detrend=False, return_onesided=False)


def flowgraph(path):
    """The least that GNU Radio can do: no overlap, and no peak, clipping, scatter or grading."""
    from gnuradio import blocks, fft, gr
    from gnuradio.fft import window

    graph = gr.top_block()
    graph.connect(
        blocks.file_source(gr.sizeof_short, path),
        blocks.interleaved_short_to_complex(False, False, 32768.0),
        blocks.stream_to_vector(gr.sizeof_gr_complex, SEGMENT),
        fft.fft_vcc(SEGMENT, True, window.blackmanharris(SEGMENT), True, 1),
        blocks.complex_to_mag_squared(SEGMENT),
        blocks.integrate_ff(1000, SEGMENT),
        blocks.vector_sink_f(SEGMENT),
    )
    graph.run()


def gr_nrsc5(path, seconds):
    """The MP1 blocks at 744 187.5 Hz, unshaped. Unlike ours they carry coded audio."""
    import nrsc5
    import numpy as np
    from gnuradio import analog, blocks, fft, gr

    graph = gr.top_block()
    audio, layer2, layer1 = nrsc5.hdc_encoder(2, 64000), nrsc5.l2_encoder(1, 0, 146176), nrsc5.l1_fm_encoder(1)
    station, programme, pulse = nrsc5.sis_encoder(), nrsc5.psd_encoder(0, "Title", "Artist"), blocks.multiply_cc()
    for channel in range(2):
        graph.connect(analog.sig_source_f(44100, analog.GR_SIN_WAVE, 1000, 0.5), (audio, channel))
    graph.connect(audio, layer2, layer1)
    graph.connect(programme, (layer2, 1))
    for clocked in (station, programme):
        graph.msg_connect(layer1, "clock", clocked, "clock")
    graph.connect(station, (layer1, 1))
    rise = np.sin(np.pi * np.arange(112) / 224)
    graph.connect(blocks.vector_source_c(np.r_[rise, np.ones(1936), np.sqrt(1 - rise**2)], True), (pulse, 1))
    graph.connect(
        layer1,
        fft.fft_vcc(2048, False, [], True, 1),
        blocks.repeat(gr.sizeof_gr_complex * 2048, 2),
        blocks.vector_to_stream(gr.sizeof_gr_complex, 2048),
        blocks.keep_m_in_n(gr.sizeof_gr_complex, 2160, 4096, 0),
        pulse,
        blocks.conjugate_cc(),
        sink := blocks.file_sink(gr.sizeof_gr_complex, path),
    )
    # Its message ports keep the graph from ending by itself.
    graph.start()
    while sink.nitems_read(0) < float(seconds) * 744187.5:
        time.sleep(0.01)
    os._exit(0)


if __name__ == "__main__":
    {"welch": welch, "flowgraph": flowgraph, "gr-nrsc5": gr_nrsc5}[sys.argv[1]](*sys.argv[2:])
