# Top products by area as row 7 of an existing `task` table, with the cities from MySQL and the results in an older table.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: areas-task-7
spec:
  analysis: area-top-products
  inputs:
    actions: { path: s3://shop/user_visit_action/ }
    products: { path: s3://shop/product_info.txt }
    cities:
      mysql: { url: "mysql://quern@mysql:3306/shop", passwordEnv: MYSQL_PASSWORD, table: city_info }
  output:
    mysql:
      url: "mysql://quern@mysql:3306/shop"
      passwordEnv: MYSQL_PASSWORD
      taskId: 7
      tables:
        area_top3_product: { columns: { task_id: taskid, city_names: city_infos } }
  envFrom: [{ secretRef: { name: shop-credentials } }]
