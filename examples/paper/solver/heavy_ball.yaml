function: heavy_ball.heavy_ball
label: HB-IHT (ours)
needs_rank: true
dense: true
options: {momentum: 0.6, max_iter: 300}
