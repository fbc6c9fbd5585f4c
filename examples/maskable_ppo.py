"""Stock MaskablePPO on the env, briefly. `python -m train` is the way to a strong policy."""

import gymnasium
from sb3_contrib import MaskablePPO

import kxgym  # noqa: F401 - registers the envs

env = gymnasium.make("kxgym/PreScreen-v0", pools="unos-like:train", budget=10)
model = MaskablePPO("MultiInputPolicy", env, n_steps=128, seed=0).learn(256)

observation, info = env.reset(seed=0)
done = False
while not done:
    action, _ = model.predict(observation, action_masks=info["action_mask"])
    observation, reward, done, _, info = env.step(action)
print(f"{info['pool']}: delta {info['delta']:.3f}")
