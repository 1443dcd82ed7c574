# Top products by area on a raw export, with a catalogue of SKUs and a list of cities that have their own columns.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: areas-events
spec:
  analysis: area-top-products
  params:
    areaLevels: { North: A, South: B }
  inputs:
    actions:
      path: ../shop/export/events.csv
      select:
        action_time: event_time
        click_product_id: sku
        city_id: city
      types: { click_product_id: varchar }
      where: event_type = 'product_view' and client <> 'crawler'
    products:
      path: ../shop/export/catalogue.csv
      select:
        product_id: sku
        product_name: title
        extend_info: json_object('product_status', if(seller = 'us', 0, 1))
    cities:
      path: ../shop/export/cities.csv
      select: { city_id: id, city_name: city, area: region }
  executors: 0
