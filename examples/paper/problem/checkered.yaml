function: checkered.checkered
options: {contrast: 0.5}
