from dcdsl.paper.oracles.quota import multi_quota_oracle as multi_quota_oracle
