"""Each command's keywords, for type checkers. `tools/keywords.py` writes this."""

from typing import Literal

from ._types import Array, General, Policies, Scorer, Space, Table, Value


class Simulate(General, total=False):
    snr_db: Value
    policy: Policies
    runs: Value
    target: Value
    tune: bool
    out: Value
    save_video: bool
    metric: Literal["ms-ssim", "vmaf"] | None
    step_db: Value
    precision_db: Value
    max_runs: Value
    antennas: Value
    streams: Value
    retries: Value
    bandwidth_hz: Value
    rate_metric: Literal["delivered", "printed"] | None
    weighting: Literal["size", "count"] | None
    per_model: Literal["measured", "coding-gain"] | None
    receiver: Literal["zf", "mmse"] | None
    feedback_bits: Value
    codebook: Array
    tx_correlation: Value
    rx_correlation: Value
    rician_k: Value
    channel: Array
    channel_axes: Value
    channel_array: Value
    subcarrier: Value
    seed: Value
    deadline_ms: Value
    coherence_ms: Value
    doppler_hz: Value
    feedback_delay_ms: Value
    link: Literal["bit-true", "modelled"] | None
    harq: Literal["none", "chase", "ir"] | None
    feedback: Literal["full", "none"] | None
    ack_delay_ms: Value
    mcs: Value
    code: Literal["conv", "nr-ldpc"] | None
    mcs_table: Value
    subcarriers: Value
    spacing_khz: Value
    subband: Value
    tdl: Literal["A", "B", "C", "D", "E"] | None
    delay_spread_ns: Value
    estimation: Literal["perfect", "pilots"] | None
    loss: Value
    burst: Value
    fec: Value
    fec_wait_ms: Value
    fec_per_picture: bool
    fec_weighting: Literal["equal", "frame-type", "visibility"] | None
    sender: Literal["recorded", "fixed", "adaptive", "cross-layer"] | None
    bitrate: Value
    load: Value
    repair: Literal["none", "keyframe", "refresh", "reference"] | None
    repair_above: Value
    slice_bytes: Value
    slices: Value
    temporal_mv: Literal["on", "off"] | None
    gop: Value
    gop_ms: Value
    buffer_ms: Value
    skip_frames: Literal["on", "off"] | None
    late: Literal["drop", "play"] | None
    round_trip_ms: Value
    frames: Value
    height: Value
    visibility_bits: Value
    quantizer: Literal["wide", "log-odds", "uniform"] | None
    mtu: Value
    pack_bytes: Value
    size: Value
    pixel_format: Value
    fps: Value
    ssrc: Value
    capture_stream: Value
    sdp: Value
    codec: Literal["h264", "hevc"] | None
    reference: Array
    model: Value
    look_ahead: Value
    scorer: Scorer
    scores: Value
    save_scores: Value
    concealment: Literal["ffmpeg", "motion-copy", "frame-copy", "freeze", "mend"] | None


class Compare(General, total=False):
    system: Value
    codec: Literal["h264", "hevc"] | None
    snr_db: Value
    target: Value
    runs: Value
    no_tune: bool
    out: Value
    save_video: bool
    scorer: Scorer
    model: Value
    metric: Literal["ms-ssim", "vmaf"] | None
    step_db: Value
    precision_db: Value
    max_runs: Value
    round_trip_ms: Value
    frames: Value
    height: Value
    antennas: Value
    streams: Value
    retries: Value
    bandwidth_hz: Value
    rate_metric: Literal["delivered", "printed"] | None
    weighting: Literal["size", "count"] | None
    per_model: Literal["measured", "coding-gain"] | None
    receiver: Literal["zf", "mmse"] | None
    feedback_bits: Value
    codebook: Array
    tx_correlation: Value
    rx_correlation: Value
    rician_k: Value
    channel: Array
    channel_axes: Value
    channel_array: Value
    subcarrier: Value
    seed: Value
    deadline_ms: Value
    coherence_ms: Value
    doppler_hz: Value
    feedback_delay_ms: Value
    link: Literal["bit-true", "modelled"] | None
    harq: Literal["none", "chase", "ir"] | None
    feedback: Literal["full", "none"] | None
    ack_delay_ms: Value
    mcs: Value
    code: Literal["conv", "nr-ldpc"] | None
    mcs_table: Value
    subcarriers: Value
    spacing_khz: Value
    subband: Value
    tdl: Literal["A", "B", "C", "D", "E"] | None
    delay_spread_ns: Value
    estimation: Literal["perfect", "pilots"] | None
    visibility_bits: Value
    quantizer: Literal["wide", "log-odds", "uniform"] | None
    mtu: Value
    pack_bytes: Value
    size: Value
    pixel_format: Value
    fps: Value
    ssrc: Value
    capture_stream: Value
    sdp: Value


class Tune(General, total=False):
    vary: Space
    snr_db: Value
    target: Value
    against: Value
    max_freeze_ms: Value
    max_delay_ms: Value
    runs: Value
    out: Value
    no_levers: bool
    shard: Value
    policy: Policies
    metric: Literal["ms-ssim", "vmaf"] | None
    step_db: Value
    precision_db: Value
    max_runs: Value
    antennas: Value
    streams: Value
    retries: Value
    bandwidth_hz: Value
    rate_metric: Literal["delivered", "printed"] | None
    weighting: Literal["size", "count"] | None
    per_model: Literal["measured", "coding-gain"] | None
    receiver: Literal["zf", "mmse"] | None
    feedback_bits: Value
    codebook: Array
    tx_correlation: Value
    rx_correlation: Value
    rician_k: Value
    channel: Array
    channel_axes: Value
    channel_array: Value
    subcarrier: Value
    seed: Value
    deadline_ms: Value
    coherence_ms: Value
    doppler_hz: Value
    feedback_delay_ms: Value
    link: Literal["bit-true", "modelled"] | None
    harq: Literal["none", "chase", "ir"] | None
    feedback: Literal["full", "none"] | None
    ack_delay_ms: Value
    mcs: Value
    code: Literal["conv", "nr-ldpc"] | None
    mcs_table: Value
    subcarriers: Value
    spacing_khz: Value
    subband: Value
    tdl: Literal["A", "B", "C", "D", "E"] | None
    delay_spread_ns: Value
    estimation: Literal["perfect", "pilots"] | None
    loss: Value
    burst: Value
    fec: Value
    fec_wait_ms: Value
    fec_per_picture: bool
    fec_weighting: Literal["equal", "frame-type", "visibility"] | None
    sender: Literal["recorded", "fixed", "adaptive", "cross-layer"] | None
    bitrate: Value
    load: Value
    repair: Literal["none", "keyframe", "refresh", "reference"] | None
    repair_above: Value
    slice_bytes: Value
    slices: Value
    temporal_mv: Literal["on", "off"] | None
    gop: Value
    gop_ms: Value
    buffer_ms: Value
    skip_frames: Literal["on", "off"] | None
    late: Literal["drop", "play"] | None
    round_trip_ms: Value
    frames: Value
    height: Value
    visibility_bits: Value
    quantizer: Literal["wide", "log-odds", "uniform"] | None
    mtu: Value
    pack_bytes: Value
    size: Value
    pixel_format: Value
    fps: Value
    ssrc: Value
    capture_stream: Value
    sdp: Value
    codec: Literal["h264", "hevc"] | None
    reference: Array
    model: Value
    look_ahead: Value
    scorer: Scorer
    scores: Value
    save_scores: Value
    concealment: Literal["ffmpeg", "motion-copy", "frame-copy", "freeze", "mend"] | None


class Score(General, total=False):
    csv: Value
    map: Value
    scorer: Scorer
    size: Value
    pixel_format: Value
    fps: Value
    ssrc: Value
    capture_stream: Value
    sdp: Value
    codec: Literal["h264", "hevc"] | None
    reference: Array
    model: Value
    look_ahead: Value


class Per(General, total=False):
    code: Literal["conv", "nr-ldpc"] | None
    mcs_table: Value
    modulation: Value
    rate: Value
    mcs: Value
    payload_bytes: Value
    snr_db: Value
    packets: Value
    portable: bool
    avx2: bool
    seed: Value


class Gain(General, total=False):
    snr_db: Value
    payload_bytes: Value
    draws: Value
    input: Value
    source_rate: Value
    antennas: Value
    streams: Value
    retries: Value
    bandwidth_hz: Value
    rate_metric: Literal["delivered", "printed"] | None
    weighting: Literal["size", "count"] | None
    per_model: Literal["measured", "coding-gain"] | None
    receiver: Literal["zf", "mmse"] | None
    feedback_bits: Value
    codebook: Array
    tx_correlation: Value
    rx_correlation: Value
    rician_k: Value
    channel: Array
    channel_axes: Value
    channel_array: Value
    subcarrier: Value
    seed: Value
    size: Value
    pixel_format: Value
    fps: Value
    ssrc: Value
    capture_stream: Value
    sdp: Value
    codec: Literal["h264", "hevc"] | None
    reference: Array
    model: Value
    look_ahead: Value
    visibility_bits: Value
    quantizer: Literal["wide", "log-odds", "uniform"] | None


class Sweep(General, total=False):
    out: Value
    shard: Value
    report_only: bool


class Trace(General, total=False):
    output: Value
    format: Literal["csv", "evalvid", "evalvid-packets"] | None
    visibility_bits: Value
    quantizer: Literal["wide", "log-odds", "uniform"] | None
    mtu: Value
    pack_bytes: Value
    fec: Value
    fec_wait_ms: Value
    fec_per_picture: bool
    fec_weighting: Literal["equal", "frame-type", "visibility"] | None
    size: Value
    pixel_format: Value
    fps: Value
    ssrc: Value
    capture_stream: Value
    sdp: Value
    codec: Literal["h264", "hevc"] | None
    reference: Array
    model: Value
    look_ahead: Value
    scorer: Scorer
    scores: Value
    save_scores: Value
    concealment: Literal["ffmpeg", "motion-copy", "frame-copy", "freeze", "mend"] | None


class Replay(General, total=False):
    received: Table
    received_stream: Value
    deadline_ms: Value
    clock_offset_ms: Value
    out: Value
    save_video: bool
    metric: Literal["ms-ssim", "vmaf"] | None
    visibility_bits: Value
    quantizer: Literal["wide", "log-odds", "uniform"] | None
    mtu: Value
    pack_bytes: Value
    fec: Value
    fec_wait_ms: Value
    fec_per_picture: bool
    fec_weighting: Literal["equal", "frame-type", "visibility"] | None
    size: Value
    pixel_format: Value
    fps: Value
    ssrc: Value
    capture_stream: Value
    sdp: Value
    codec: Literal["h264", "hevc"] | None
    reference: Array
    model: Value
    look_ahead: Value
    scorer: Scorer
    scores: Value
    save_scores: Value
    concealment: Literal["ffmpeg", "motion-copy", "frame-copy", "freeze", "mend"] | None


class Encode(General, total=False):
    layout: Literal["paper", "packets", "frames", "refresh", "endless", "pyramid"] | None
    codec: Literal["h264", "hevc"] | None
    qp: Value
    bitrate: Value
    gop: Value
    b_frames: Value
    references: Value
    slice_rows: Value
    slice_bytes: Value
    slices: Value
    temporal_mv: Literal["on", "off"] | None
    frames: Value
    size: Value
    pixel_format: Value
    fps: Value
    ssrc: Value
    capture_stream: Value
    sdp: Value


class Mend(General, total=False):
    thorough: bool
    ssrc: Value
    capture_stream: Value
    listen: Value
    forward: Value
    wait_ms: Value
    sdp: Value


class Demo(General, total=False):
    out: Value
    clip_only: bool
