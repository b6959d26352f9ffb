# @package _global_
defaults: [leaderboard, _self_]
solvers: [asvt_auto, niht, scaled_asd, lrgeomcg, r2rils]
family: [plain, decay, coherent, popular]
size: 100
rank: 3
