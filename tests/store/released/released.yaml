generate: released.generate
truth: 0
grid: {n: [5, 9]}
methods: {mean: {analyse: released.mean}}
