"""The configuration: its keys, and how a file becomes them."""

from agent.config.chart import ChartConfig
from agent.config.loading import default_config, load_config
from agent.config.settings import BrokerConfig, Config

__all__ = ["BrokerConfig", "ChartConfig", "Config", "default_config", "load_config"]
