"""Hands a model's gradient to NumPyro's NUTS, through jax.pure_callback."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.distributions import Uniform
from numpyro.infer import MCMC, NUTS
from scattering import MODEL, log_likelihood

numpyro.enable_x64()


def with_gradient(parameters: Any) -> Any:
    shapes = jax.ShapeDtypeStruct((), parameters.dtype), jax.ShapeDtypeStruct((2,), parameters.dtype)
    return jax.pure_callback(lambda own: log_likelihood(np.asarray(own)), shapes, parameters)


height = jax.custom_vjp(lambda parameters: with_gradient(parameters)[0])
height.defvjp(with_gradient, lambda slopes, weight: (weight * slopes,))


def posterior() -> None:
    parameters = [numpyro.sample(name, Uniform(*ends)) for name, ends in MODEL.conditions.items()]
    numpyro.factor("observed", height(jnp.stack(parameters)))


chain = MCMC(NUTS(posterior), num_warmup=300, num_samples=1000, progress_bar=False)
chain.run(jax.random.key(0))
chain.print_summary()
