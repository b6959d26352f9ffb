function: heavy_ball.heavy_ball
needs_rank: true
dense: true
options: {momentum: 0.6, max_iter: 300}
